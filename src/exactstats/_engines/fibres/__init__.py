"""The tables that share some sufficient statistics: listing them, and drawing them."""
