"""What the names of files and folders say: by a given pattern, or by where a sheet's ids are found in them."""
