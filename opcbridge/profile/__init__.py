"""What an instrument is: the profile language, value codecs and expressions."""
