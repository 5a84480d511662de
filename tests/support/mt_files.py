"""Magnetotelluric files of one made-up site, written out by the formats' own rules.

The earth has 100 Ωm along x and 25 Ωm along y. At 0.1 Hz, ρa = 0.2 T |Z|² in (mV/km)/nT.
"""

import numpy as np

from inversion3d.formats.surveys import read_survey

OHMS = 4e-4 * np.pi  # in one (mV/km)/nT
ZXY = 100**0.5 * np.sqrt(1j * 0.2 * np.pi * 4e-7 * np.pi)  # √(iωμρ)
ZYX = -ZXY / 2
TIPPER = 0.1 - 0.05j

EDI = """\
>HEAD
  DATAID="Sør 1"
  LAT=60:30:00 LONG=3:00:00.0
  ELEV=-850
  EMPTY=7.0E+7
>INFO
  A made-up site, see http://example.org/a=b
>=DEFINEMEAS
  REFLAT=60:30:00
  REFLONG=3:00:00
>HMEAS ID=1.001 CHTYPE=HX X=0 Y=0 AZM=30
>HMEAS ID=2.001 CHTYPE=HY X=0 Y=0 AZM=120
>=MTSECT
  NFREQ=2
>!****FREQUENCIES****!
>FREQ //2
  1.0E-01 4.0E-01
>ZXYR //2
  5.0E+00 1.0E+01
>ZXYI //2
  5.0E+00 1.0E+01
>ZXY.VAR //2
  4.0E-02 7.0E+07
>ZYXR //2
  -2.5E+00 7.0E+07
>ZYXI //2
  -2.5E+00 -5.0E+00
>TYR.EXP //2
  1.0E-01 1.0E-01
>TYI.EXP //2
  -5.0E-02 -5.0E-02
>END
"""

MODEM = """\
# A made-up site
# Period(s) Code GG_Lat GG_Lon X(m) Y(m) Z(m) Component Real Imag Error
> Off_Diagonal_Impedance
> exp(-i\\omega t)
> [mV/km]/[nT]
> 30.0
> 60.5 3.0
> 1 1
1.0E+01 S1 60.500001 3.000000 0.0 0.0 850.0 ZXY 5.0E+00 -5.0E+00 2.0E-01
1.0E+01 S1 60.500001 3.000000 0.0 0.0 850.0 ZYX -2.5E+00 2.5E+00 1.0E-01
# The same
# Period(s) Code GG_Lat GG_Lon X(m) Y(m) Z(m) Component Real Imag Error
> Full_Vertical_Components
> exp(+i\\omega t)
> []
> 30.0
> 60.5 3.0
> 1 1
1.0E+01 S1 60.500001 3.000000 0.0 0.0 850.0 TY 1.0E-01 -5.0E-02 3.0E-02
"""

EMDATA = """\
Format: EMData_2.2
UTM of x,y origin (UTM zone, N, E, 2D strike): 31 N 6707000 500000 30
Phase Convention: lag
# MT Frequencies: 1
0.1
# MT Receivers: 2
0 0 850 0 0 1.5 0 0 S1
0 900 860 0 0 0 0 0 S2
# Data: 6
103 1 1 1 100 8
104 1 1 1 45 2.29183
125 1 0 1 1.39794001 0.0347436
106 1 0 1 45 2.29183
133 1 1 1 0.1 0.03
134 1 1 1 -0.05 0.03
"""

TABLE = """\
receiver,rx_easting,rx_northing,rx_depth,rx_heading,frequency,channel,apparent_resistivity,phase,phase_std,real,imag,std
S1,500000.5,6707000.0,850.0,30.0,0.1,Zxy,100.0,45.0,1.62057,,,
S1,500000.5,6707000.0,850.0,30.0,0.1,Zyx,25.0,-135.0,1.62057,,,
S1,500000.5,6707000.0,850.0,30.0,0.1,Ty,,,,0.1,-0.05,0.03
"""


def read_mt(folder, text, name="site", crs=None):
    """Save a text as a file, and return its MT data and what is left out."""
    (folder / name).write_text(text, encoding="utf-8")
    survey, left_out = read_survey(folder / name, None, True, crs)
    return survey.mt, left_out
