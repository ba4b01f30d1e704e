"""A stand-in for Nord Pool's Auction API on loopback, written from Nord Pool's texts and not from our client.

Its status codes and error texts are invented.
"""
