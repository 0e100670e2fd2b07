image: map_1.pgm
mode: trinary
resolution: 10
origin: [-20, -15, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
