NAME          small
ROWS
 N  objective
 E  mix
 E  total
COLUMNS
    x         objective  -0.030111707209620076
    x         mix       0.5899779726053286
    x         total     0.8017507667441419
    y         objective  0.05412509667377082
    y         mix       0.8002830712954468
    y         total     -0.5661071378155377
    z         objective  0.23286322563440842
    z         total     0.044280718067052444
    slack(mix)  objective  0.23853663076533915
    slack(mix)  mix       -0.10711207979694488
    slack(mix)  total     0.18643399514816147
RHS
    RHS       objective  -1.2473565052545261
    RHS       mix       0.31861344760536053
    RHS       total     0.10379895921569582
BOUNDS
ENDATA
