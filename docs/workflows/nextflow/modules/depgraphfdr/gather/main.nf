process DEPGRAPHFDR_GATHER {
    label 'process_low'

    conda "${moduleDir}/../../../../environment.yml"
    container 'depgraph-fdr:latest'

    // The folder holds only these parts, so one quoted glob names them all, however many they are.
    input:
    path parts, stageAs: 'parts/trait*.part'
    val n_traits

    output:
    path("findings.tsv"), emit: findings
    path("regions.bed"), emit: regions
    path("by_trait.tsv"), emit: by_trait
    path("report.html"), emit: report
    tuple val("${task.process}"), val('depgraph-fdr'), eval("depgraph-fdr --version | cut -d ' ' -f 2"), topic: versions, emit: versions_depgraphfdr

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    """
    depgraph-fdr gather 'parts/*.part' \\
        --n-traits ${n_traits} \\
        --threads ${task.cpus} \\
        -o findings.tsv \\
        --regions regions.bed \\
        --by-trait by_trait.tsv \\
        --report report.html \\
        ${args}
    """

    stub:
    """
    touch findings.tsv regions.bed by_trait.tsv report.html
    """
}
