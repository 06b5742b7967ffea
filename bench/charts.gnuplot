# Draws the charts from the tables in the current directory.
set terminal svg size 640,360 font "sans,12" background "white"
set datafile separator "\t"
set datafile columnheaders
set border 3 linecolor "#888888"
set tics nomirror
set grid ytics linecolor "#dddddd"
set key top left Left reverse
set linetype 1 linecolor "#0072b2" linewidth 2 pointtype 7 pointsize 0.6
set linetype 2 linecolor "#d55e00" linewidth 2 pointtype 5 pointsize 0.6
set linetype 3 linecolor "#009e73" linewidth 2 pointtype 9 pointsize 0.7

set output "latency.svg"
set title "Time for one sample"
set logscale xy
set xlabel "draws"
set ylabel "ms"
set key bottom right
plot "paper-latency.tsv" using 1:"abtree_ms" with linespoints title "AB-tree", \
    "" using 1:"baseline_ms" with linespoints title "latched tree", \
    "" using 1:"bernoulli_ms" with linespoints title "Bernoulli scan"
unset logscale

set output "snapshot.svg"
set title "Draws from an old snapshot of the in-memory tree"
set xlabel "records now, against records at the snapshot"
set ylabel "million draws a second"
set logscale y
set key bottom left
plot "paper-snapshot.tsv" using 1:(column("with_store_batched_per_s") / 1e6) \
    with linespoints title "weight store, batched", \
    "" using 1:(column("with_store_single_per_s") / 1e6) \
    with linespoints title "weight store, one at a time", \
    "" using 1:(column("without_store_single_per_s") / 1e6) \
    with linespoints title "rejection, one at a time"
unset logscale

set output "mixed.svg"
set title "Inserts of one writer, beside samplers"
set xlabel "sampling threads"
set ylabel "million inserts a second"
set yrange [0:*]
set xtics 1
set key top right
plot "paper-mixed.tsv" using 1:(column("abtree_batched_inserts_per_s") / 1e6) \
    with linespoints title "AB-tree", \
    "" using 1:(column("baseline_batched_inserts_per_s") / 1e6) \
    with linespoints title "latched tree"
