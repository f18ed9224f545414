# Writes the folder data that study.toml reads, from the data set rupica of the R package adegenet.
library(adegenet)
data(rupica)
dir.create("data", showWarnings = FALSE)

# Some genotypes have only one allele, and count as missing.
genotypes <- as.matrix(genind2df(rupica, sep = "/"))
genotypes[!grepl("/", genotypes)] <- NA
sample <- data.frame(id = indNames(rupica), rupica$other$xy, genotypes)
write.csv(sample, "data/chamois.csv", row.names = FALSE)

# The map is a matrix by x and then y. An ESRI ASCII file has rows from north to south.
map <- rupica$other$mnt
header <- c(
  ncols = nrow(map), nrows = ncol(map),
  xllcenter = attr(map, "xll"), yllcenter = attr(map, "yll"), cellsize = attr(map, "cellsize")
)
writeLines(paste(names(header), header), "data/elevation.asc")
rows <- t(unclass(map))[ncol(map):1, ]
write.table(rows, "data/elevation.asc", append = TRUE, row.names = FALSE, col.names = FALSE)
