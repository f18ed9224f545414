"""The backward passes with recombination, and the search for shared haplotypes."""
