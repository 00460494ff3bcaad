"""The frozen tables that pass between stages. Coordinates are 0-based and half-open."""

from mbsv.tables.addresses import Addresses
from mbsv.tables.allele import Allele, Breakend, allele_rows, as_junctions
from mbsv.tables.by_key import RefinedLoci, ScoredLoci, Versions
from mbsv.tables.calls import (
    ACCEPTED,
    BY_SAMPLE,
    LEAST_REPORTED,
    MAX_QUALITY,
    PASS_PROBABILITY,
    REJECTED,
    Calls,
    Filter,
)
from mbsv.tables.cohort import (
    STRAY_SHARES,
    CohortCatalogue,
    GenotypeLikelihoods,
    Message,
    Transmissions,
    packed,
    slots_of,
    unpacked,
)
from mbsv.tables.columns import (
    NONE,
    Flags,
    Floats,
    Integers,
    Ragged,
    Rows,
    Table,
    Texts,
    column,
    expand_ranges,
    nested,
    offsets_of,
    ragged,
    texts,
)
from mbsv.tables.depth import COVERAGE_BIN, DEPTH_BIN, BarcodeCoverage, Depth, DepthSegments
from mbsv.tables.diagram import Diagram, Nodes
from mbsv.tables.evidence import (
    LEAST_REPLACED,
    Evidence,
    Junctions,
    Leads,
    Mappings,
    MultiReads,
    Orientation,
    Segments,
    Signal,
    Signatures,
    Trapezoids,
    renumbering,
)
from mbsv.tables.genes import Annotations, Effect, Genes, KnownVariants
from mbsv.tables.genome import (
    CONTIG_STRIDE,
    GERMLINE_FRACTION,
    Contigs,
    Design,
    Experiment,
    Hyperparameters,
    Platform,
    Region,
    place_keys,
)
from mbsv.tables.likelihoods import (
    LOCAL_DISPERSION,
    TELLING,
    Adjustments,
    DepthLikelihoods,
    ExpectedCounts,
    Likelihoods,
    ReadLikelihoods,
    fragment_keys,
)
from mbsv.tables.loci import (
    MAX_ALLELES,
    NUM_SLOTS,
    Alleles,
    Candidates,
    Catalogue,
    Loci,
    Origin,
    VariantType,
)
from mbsv.tables.pedigree import Pedigree, Sex
from mbsv.tables.posterior import COPIES, GENOTYPES, Genotypes, Posterior, Subproblems
from mbsv.tables.structures import (
    Adjacencies,
    Alternatives,
    Blocks,
    ComplexLoci,
    Edits,
    LoneVariants,
    Members,
    Rearrangements,
    Structures,
)
from mbsv.tables.tumour import (
    MINOR_SHARES,
    Clones,
    Composition,
    CopyNumbers,
    DepthLevels,
    Mixture,
    Purities,
    SnpCounts,
)
