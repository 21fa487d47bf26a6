"""Programs with complementarity (MPECs) as tables of polynomials: reading, simplifying, solving and writing them."""
