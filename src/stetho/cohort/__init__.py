"""One table of patients, recordings and events, with a reader per layout."""
