"""Turn the user's input into a sweep, and handle its entries and its reference impedances."""
