"""What the assignments ask for: their parts, their test cases and the files handed out."""
