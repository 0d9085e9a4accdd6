// nextflow run docs/workflows/nextflow --panel testdata/panel --chromosomes 1,2,3 --input docs/workflows/nextflow/samplesheet.csv

include { DEPGRAPHFDR_GATHER } from './modules/depgraphfdr/gather/main'
include { DEPGRAPHFDR_GRAPH  } from './modules/depgraphfdr/graph/main'
include { DEPGRAPHFDR_RUN    } from './modules/depgraphfdr/run/main'
include { traitsByFileName   } from './traits'
include { traitsInSheet      } from './traits'

workflow {
    if ((params.input && params.sumstats) || (!params.input && !params.sumstats)) {
        error('Give either --input, a sample sheet of the columns trait,sumstats, or --sumstats, a pattern of files.')
    }
    def chromosomeNames = params.chromosomes.toString().tokenize(',')
    def filesByTrait = params.input
        ? traitsInSheet(file(params.input, checkIfExists: true))
        : traitsByFileName(files(params.sumstats, checkIfExists: true), chromosomeNames)
    if (!filesByTrait) {
        error("No file matches --sumstats ${params.sumstats}.")
    }
    def traits = channel.fromList(filesByTrait.collect { name, paths -> [[id: name], paths] })

    def panel = ['bed', 'bim', 'fam'].collect { kind -> file("${params.panel}.${kind}", checkIfExists: true) }

    // A flag from the command line may come as text.
    if (params.stored_graphs.toString() == 'true') {
        def chromosomes = channel
            .fromList(chromosomeNames)
            .map { chromosome -> [[id: "chr${chromosome}"], chromosome] + panel }
        DEPGRAPHFDR_GRAPH(chromosomes)
        // Each trait gets the graphs of all chromosomes: the procedure is genome-wide.
        def graphs = DEPGRAPHFDR_GRAPH.out.graph.map { _meta, graph -> graph }.collect()
        DEPGRAPHFDR_RUN(traits, graphs, [[], [], []])
    }
    else {
        DEPGRAPHFDR_RUN(traits, [], panel)
    }

    // The traits are counted as they were given, so that a task that was lost stops the study.
    def parts = DEPGRAPHFDR_RUN.out.part.map { _meta, part -> part }.collect()
    DEPGRAPHFDR_GATHER(parts, filesByTrait.size())
}
