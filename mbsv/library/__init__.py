"""What a library's reads are like, and how to fetch them."""
