# Draws the charts from the tables in the current directory.
set terminal svg size 640,360 font "sans,12" background "white"
set datafile separator "\t"
set datafile columnheaders
set border 3 linecolor "#888888"
set tics nomirror
set grid ytics linecolor "#dddddd"
set key Left reverse
set rmargin 5
set linetype 1 linecolor "#0072b2" linewidth 2 pointtype 7 pointsize 0.6
set linetype 2 linecolor "#d55e00" linewidth 2 pointtype 5 pointsize 0.6
set linetype 3 linecolor "#009e73" linewidth 2 pointtype 9 pointsize 0.7

set output "latency.svg"
set title "Time for one sample"
set logscale xy
set xlabel "draws"
set ylabel "ms"
set format "%.7g"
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

# Either rate alone would mislead: the latched tree keeps one up by starving the other.
set terminal svg size 640,400 font "sans,12" background "white"
set output "mixed.svg"
unset title
set multiplot layout 1,2 title "One writer beside samplers, in millions a second" \
    margins 0.08,0.98,0.28,0.84 spacing 0.09
set xlabel "sampling threads"
unset ylabel
set logscale xy
set xrange [1:4]
set xtics (1, 2, 4)
set yrange [0.001:20]
set key at screen 0.5,0.13 center top maxrows 2
do for [what in "inserts draws"] {
    set title what
    rate(series) = column(series . "_" . what . "_per_s") / 1e6
    plot "paper-mixed.tsv" \
        using 1:(rate("abtree_batched")) with linespoints linetype 1 title "AB-tree, batches", \
        "" using 1:(rate("abtree_single")) with linespoints linetype 1 dashtype 2 \
        title "AB-tree, single rows", \
        "" using 1:(rate("baseline_batched")) with linespoints linetype 2 \
        title "latched tree, batches", \
        "" using 1:(rate("baseline_single")) with linespoints linetype 2 dashtype 2 \
        title "latched tree, single rows"
    unset key
}
unset multiplot
