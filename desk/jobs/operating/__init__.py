"""After the auction: the plant's state, its plan and its regulation offers."""
