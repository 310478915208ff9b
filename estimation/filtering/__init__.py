"""Sequential estimation: what navigation on board would know at each moment."""
