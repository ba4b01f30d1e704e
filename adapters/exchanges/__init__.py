"""Orders on their way out: as files, through the Auction API, and to the practice exchange."""
