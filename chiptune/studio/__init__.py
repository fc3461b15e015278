"""`ctplay --studio`: a page for writing a tune and hearing it, and the server behind it."""
