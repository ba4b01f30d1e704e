"""Virtual power plants and batteries (Mazzi, chapter 7): `passive`, `active` and `active-passive`."""
