"""Methods that choose by influence trees."""
