"""What the maintenance table and a given schedule share: each row says what is out, by how much, and when."""
