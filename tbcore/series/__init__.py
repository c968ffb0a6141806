"""What is made from many days."""
