# Prints, as JSON, the samples that BioPerl finds in an Arlequin project.
#
# BioPerl takes a row for a name, a count and one haploid sequence. With --rows it reads all the
# rest as usual, and hands over the words of each row, so that other kinds of data can be checked.
use strict;
use warnings;

use Bio::AlignIO::arp;
use JSON::PP;

my @rows;

package Rows {
    use parent -norequire, 'Bio::AlignIO::arp';

    sub _process_sequence {
        my ($self, $row) = @_;
        push @rows, [split ' ', $row];
        return $self->SUPER::_process_sequence(scalar(@rows) . ' 1 A');
    }
}

my ($path, $only_rows) = @ARGV;
my $project = Bio::AlignIO::arp->new(-file => $path, -verbose => 2);    # warnings are fatal
bless $project, 'Rows' if $only_rows;

my @samples;
while (my $sample = $project->next_aln) {
    my $notes = $sample->annotation;
    my %found = map { $_ => ($notes->get_Annotations($_))[0]->value }
        grep { $_ ne 'Samples' } $notes->get_all_annotation_keys;
    my ($counts) = $notes->get_Annotations('Samples');
    $found{SampleName} = $sample->id;
    $found{SampleData} = $only_rows ? [splice @rows]
        : [map { [$_->id, $counts->findval($_->id), $_->seq] } $sample->each_seq];
    push @samples, \%found;
}
print encode_json(\@samples);
