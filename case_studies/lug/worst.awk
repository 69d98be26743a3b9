# The first frequency, and the greatest von Mises stress and tip displacement of both loads, from CalculiX's .dat file.
/displacements/ { table = "u"; next }
/stresses/ { table = "s"; next }
!($1 + 0 > 0) { next }
table == "" && NF == 5 && !frequency { frequency = $4 }
table == "u" && (u = sqrt($2^2 + $3^2)) > tip { tip = u }
table == "s" && (s = sqrt((($3-$4)^2 + ($4-$5)^2 + ($5-$3)^2) / 2 + 3 * ($6^2 + $7^2 + $8^2))) > stress { stress = s }
END { print "frequency =", frequency; print "stress =", stress; print "tip =", tip }
