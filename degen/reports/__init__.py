"""Results for people and for other programs: HTML, JUnit, pictures and reproducers."""
