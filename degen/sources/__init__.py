"""Problems as plain source in C, Julia, MATLAB or Python, with what is known of them."""
