"""What is known of the place: where platforms may go, and where no sensor sees."""
