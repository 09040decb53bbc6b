"""What several plots use; the report draws its maps and its tree with some of it."""
