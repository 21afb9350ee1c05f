"""What equipment and control save in a year."""
