"""What a plane says about itself before anything is fitted: its sizes and polarity."""
