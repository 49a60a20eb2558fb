# Strontium titanate, at a wavelength of 1 Å.
gimlet run move energy=12398.42
gimlet run lattice a=3.905 b=3.905 c=3.905 new_crystal=true

# Go to two peaks, and name each.
gimlet run move delta=29.676 eta=14.838 chi=88 phi=20
gimlet run reflection h=0 k=0 l=2
gimlet run move delta=20.865 eta=10.4325 chi=43 phi=20
gimlet run reflection h=1 k=0 l=1

# Ask where (1 1 2) is, and scan through it along l.
gimlet run angles h=1 k=1 l=2
gimlet run hklscan h1=1 h2=1 k1=1 k2=1 l1=1.8 l2=2.2 intervals=20 count_time=0.01
