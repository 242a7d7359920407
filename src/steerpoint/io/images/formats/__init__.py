"""One reader for each kind of image file. Each gives the scenes as the file lays them out."""
