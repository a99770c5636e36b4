"""What each release offered, which every later release must still offer."""
