#!/bin/sh
# Debian's XFOIL traps a harmless division by zero when its graphics are off. This turns the traps off.
echo 'void _gfortran_set_fpe(int traps) { (void)traps; }' | cc -shared -fPIC -x c -o nofpe.so - || exit 127
LD_PRELOAD=./nofpe.so exec xfoil
