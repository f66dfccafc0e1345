"""Children who carry over from one year to the next: stayers, choosers and the displaced."""
