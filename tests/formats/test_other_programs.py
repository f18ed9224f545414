"""Files as pandas, R, GeneMapper, hierfstat, Stacks and PopART leave them."""

import numpy as np
import pytest

import quetzalpy as qz

ALLELES = [[[120, 124], [98, 98]], [[120, 120], [98, 100]]]
ROWS = "n1,N,120,124,98,98\nn2,S,120,120,98,100\n"
LONG = "n1,N,A,120,124,\nn2,S,B,98,100,\nn1,N,B,98,98,\nn2,S,A,120,120,\n"


@pytest.mark.parametrize(
    "content",
    [
        "id,pop,A,Unnamed: 3,B,Unnamed: 5\n" + ROWS,
        "id,pop,A,...4,B,...6\n" + ROWS,
        "id,pop,A,X,B,X.1\n" + ROWS,
        "id,pop,A(1),A(2),B(1),B(2)\n" + ROWS,
        "id,pop,A_F,A_R,B_F,B_R\n" + ROWS,
        ",,A,,B,\nid,pop,a1,a2,a1,a2\n" + ROWS,
        ",,A,A,B,B\nid,pop,allele 1,allele 2,allele 1,allele 2\n" + ROWS,
        "Sample Name,pop,Marker,Allele 1,Allele 2,Allele 3\n" + LONG,
    ],
)
def test_a_table_gives_the_same_in_any_layout(write, content):
    found = qz.read_genotypes(write("data.csv", content), loci=["A", "B"])
    assert (found.alleles.tolist(), found.design.populations) == (ALLELES, ("N", "S"))


def test_alleles_that_are_run_together_are_not_paired_by_their_headers(write):
    path = write("data.csv", "id,Loc1,Loc2\nn1,120124,098098\nn2,120120,98100\n")
    assert qz.read_genotypes(path).alleles.tolist() == ALLELES


@pytest.mark.parametrize(("digits", "cells"), [(1, "12,33\nb,24,0"), (2, "102,303\nb,204,0")])
def test_short_codes_are_split_on_request(write, digits, cells):
    path = write("data.csv", f"id,A,B\na,{cells}\n")
    with pytest.warns(qz.QuetzalWarning, match="digits = 1, 2 or 3"):
        qz.read_genotypes(path)
    found = qz.read_genotypes(path, digits=digits)
    assert found.alleles.tolist() == [[[1, 2], [3, 3]], [[2, 4], [-1, -1]]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,A_1,A_2\na,120,124\nb,999,999\n", "999 is read as an allele"),
        ("id,A_1,A_2\na,120,\nb,122,\nc,124,\nd,120,122\n", "3 genotypes have only a first"),
        ("id,s1,s2,s3\na,AG,CC,T\nb,AA,CT,C\n", "single bases with no second column: s3"),
        ("id,seen1,seen2,A_1,A_2\na,2018,2019,120,124\n", "left out.*seen1, seen2"),
    ],
)
def test_a_doubt_is_voiced(write, content, message):
    with pytest.warns(qz.QuetzalWarning, match=message):
        qz.read_genotypes(write("data.csv", content))


def test_rows_of_different_populations_are_not_one_individual(write):
    table = write("data.csv", "pop,id,A,B,C\nN,1,1,2,3\nS,1,2,3,4\nN,2,1,2,3\nS,2,4,4,4\n")
    assert qz.read_genotypes(table).design.populations == ("N", "S", "N", "S")
    structure = write("data.str", "A B C\n1 1 12 13 14\n1 2 12 13 15\n2 1 12 14 14\n2 2 13 13 14\n")
    with pytest.raises(qz.InputError, match=r"line 3.*different populations.*ploidy = 1"):
        qz.read_genotypes(structure)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("n1,N,A,1,2,\nn1,N,A,1,3,\n", "line 3.*one row for each marker"),
        ("n1,N,A,1,2,3\n", "over two"),
    ],
)
def test_a_long_table_loses_no_call(write, rows, message):
    with pytest.raises(qz.InputError, match=message):
        qz.read_genotypes(write("data.csv", "id,pop,Marker,Allele 1,Allele 2,Allele 3\n" + rows))


@pytest.mark.parametrize(
    "content",
    [
        "# Stacks v2\n\t\tA\tB\nn\t1\t1\t0\nn\t1\t3\t0\ns\t2\t1\t4\ns\t2\t1\t2\n",
        "# # # # n 1 1 -9\n# # # # n 1 3 -9\n# # # # s 2 1 4\n# # # # s 2 1 2\n",
    ],
)
def test_the_structure_files_of_other_programs_need_no_option(write, content):
    found = qz.read_genotypes(write("data.str", content))
    assert found.alleles.tolist() == [[[1, 3], [-1, -1]], [[1, 1], [4, 2]]]


def test_poparts_traits_count_the_copies_of_haplotypes(write):
    text = (
        "#NEXUS\nbegin data; dimensions ntax=2 nchar=2; matrix\nH1 AC\nH2 AT\n;end;\n"
        "begin traits; format labels=yes separator=Comma; TraitLabels N S; matrix\nH1 "
        "2,0\nH2 1,1\n;end;"
    )
    found = qz.read_genotypes(write("a.nex", text))
    assert (found.alleles.ravel().tolist(), found.design.populations) == (
        [1, 1, 2, 2],
        tuple("NNNS"),
    )
    with pytest.raises(qz.InputError, match=r"line 8.*a count for each of 2"):
        qz.read_genotypes(write("b.nex", text.replace("1,1", "0.5,1")))


@pytest.mark.parametrize("places", ["007\t1\nNA\t1\n7\t2\n", "007\t1\tg\nNA\t1\tg\n7\t2\th\n"])
def test_a_map_finds_sequences_by_their_first_word(write, places):
    fasta = write("a.fa", ">007 Mus musculus\nAC\n>NA north\nAC\n>7\nAT\n")
    assert qz.read_genotypes(fasta, locations=write("map", places)).design.populations == (
        "1",
        "1",
        "2",
    )


def test_traits_come_from_the_table_or_the_locations(write):
    table = write("data.csv", "id,strain,beak,A_1,A_2\na,N,1.5,7,8\nb,S,2,7,7\n")
    more = {
        "locations": write("more.csv", "id,wing\nb,30\na,20\n"),
        "location_columns": {"traits": ["wing"]},
    }
    design = qz.read_genotypes(table, columns={"traits": ["beak"]}, **more).design
    assert {k: v.tolist() for k, v in design.traits.items()} == {"beak": [1.5, 2], "wing": [20, 30]}
    assert (design.loci, design.populations) == (("A",), ("N", "S"))


def test_our_own_genepop_keeps_the_names_of_the_populations(tmp_path):
    design = qz.Design(individuals="abc", loci=["A"], ploidy=2, populations=["x, y", "x, y", "Pop"])
    qz.write(qz.Genotypes(np.full((3, 1, 2), 120), design), tmp_path / "a.gen", "genepop")
    assert qz.read_genotypes(tmp_path / "a.gen").design.populations == design.populations
