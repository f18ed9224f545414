"""One small data set in every format, written out by hand."""

ALLELES = [
    [[120, 124], [98, 102]],
    [[120, 120], [-1, -1]],
    [[122, 124], [98, 98]],
    [[124, 124], [102, 104]],
]
NAMES, POPULATIONS = ("007", "1E5", "NA", "d"), [0, 0, 1, 1]
SEQUENCES = ["ACGT-A", "ACGTTA", "CCGTTN", "CCGATA"]

MICROSATELLITES = {
    "genepop": """title
A, B
Pop
007, 120124 098102
1E5, 120120 000000
POP
NA, 122124 098098
d, 124124 102104
""",
    "table": """id,pop,A_1,A_2,B_1,B_2
007,n,120,124,98,102
1E5,n,120,120,NA,NA
NA,s,122,124,98,98
d,s,124,124,102,104
""",
    "structure": """A B
007 1 120 98
007 1 124 102
1E5 1 120 -9
1E5 1 120 -9
NA 2 122 98
NA 2 124 98
d 2 124 102
d 2 124 104
""",
    "fstat": """2 2 124 3
A
B
1 120124 98102
1 120120 0
2 122124 098098
2 124124 102104
""",
    "genetix": """2
2
A
3 120 122 124
B
3 098 102 104
north
2
       007 120124 098102
       1E5 120120 000000
south
2
        NA 122124 098098
         d 124124 102104
""",
    "genalex": """2,4,2,2,2,
title,,,n,s,
Sample,Pop,A,,B,
007,n,120,124,98,102
1E5,n,120,120,0,0
NA,s,122,124,98,98
d,s,124,124,102,104
""",
    "arlequin": """[Profile]
  Title="x # y"  # a comment
  NbSamples=2
  GenotypicData=1
  DataType=MICROSAT
[Data]
[[Samples]]
  SampleName="n"
  SampleSize=2
  SampleData= {
007 1 120 98
      124 102
1E5 1 120 ?
      120 ?
}
  SampleName="s"
  SampleSize=2
  SampleData={
NA 1 122 98
     124 98
d 1 124 102
    124 104 }
""",
}
ALIGNMENTS = {
    "fasta": ">007\nACG\nT-A\n\n>1E5\nacgtta\n>NA\nCCGUTN\n>d\nCCGATA\n",
    "nexus": """#NEXUS
[a [nested] comment; with a semicolon]
begin data;
  dimensions ntax=4 nchar=6;
  format datatype=dna gap=- missing=? matchchar=. interleave;
  matrix
  007 ACG
  '1E5' ...
  NA C..
  d C..

  007 T-A
  '1E5' .T.
  NA .T?
  d AT.
  ;
end;
begin sets;
  taxset n = 1-2;
  taxset s = NA d;
end;
""",
}
SNPS = [[[1, 2], [1, 1]], [[1, 1], [-1, -1]], [[2, 2], [1, 2]], [[1, 2], [2, 2]]]
VCF = """##fileformat=VCFv4.2
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT 007 1E5 NA d
1 5 A C T . PASS . GT:DP 0/1:3 0/0:9 1|1:12 0|1:.
1 9 B G A . . . GT 0/0 ./. 0/1 1/1
""".replace(" ", "\t")
FILES = {**MICROSATELLITES, **ALIGNMENTS, "vcf": VCF}
