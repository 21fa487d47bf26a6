"""Ways to find a gain. None rules one out, and the certificate has the game itself pay whatever they find."""
