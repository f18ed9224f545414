"""The built-in file formats."""

from quetzalpy.hookspecs import Kinds, hookimpl


@hookimpl
def quetzalpy_reader() -> Kinds:
    return {
        "vcf": "quetzalpy.formats.genotypes.vcf:VcfReader",
        "diyabc": "quetzalpy.formats.genotypes.diyabc:DiyabcReader",
        "plink": "quetzalpy.formats.genotypes.snps.plink:PlinkReader",
        "eigenstrat": "quetzalpy.formats.genotypes.snps.eigenstrat:EigenstratReader",
        "dart": "quetzalpy.formats.genotypes.snps.dart:DartReader",
        "fasta": "quetzalpy.formats.genotypes.fasta:FastaReader",
        "nexus": "quetzalpy.formats.genotypes.nexus:NexusReader",
        "arlequin": "quetzalpy.formats.genotypes.arlequin:ArlequinReader",
        "genepop": "quetzalpy.formats.genotypes.genepop:GenepopReader",
        # The counts of a sheet with one population look like those of FSTAT.
        "genalex": "quetzalpy.formats.genotypes.genalex:GenalexReader",
        "fstat": "quetzalpy.formats.genotypes.fstat:FstatReader",
        "genetix": "quetzalpy.formats.genotypes.fstat:GenetixReader",
        "matrix": "quetzalpy.formats.genotypes.snps.matrix:MatrixReader",
        "structure": "quetzalpy.formats.genotypes.structure:StructureReader",
        "table": "quetzalpy.formats.genotypes.tables.reader:TableReader",
    }


@hookimpl
def quetzalpy_writer() -> Kinds:
    return {
        "genepop": "quetzalpy.formats.genotypes.genepop:GenepopWriter",
        "vcf": "quetzalpy.formats.genotypes.snps.vcf_writer:VcfWriter",
        "fasta": "quetzalpy.formats.genotypes.fasta:FastaWriter",
        "arlequin": "quetzalpy.formats.genotypes.arlequin:ArlequinWriter",
        "newick": "quetzalpy.formats.newick_files:NewickWriter",
        "trees": "quetzalpy.formats.tree_sequences:TreeSequenceWriter",
        "history": "quetzalpy.formats.rasters.history_file:HistoryWriter",
    }
