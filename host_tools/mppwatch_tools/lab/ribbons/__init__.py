"""What broken or resistive interconnect ribbons cost, after Annigoni et al."""
