"""From files and options to a bound class, or to the error that stands in its way."""
