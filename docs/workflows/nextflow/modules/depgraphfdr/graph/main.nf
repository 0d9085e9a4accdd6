process DEPGRAPHFDR_GRAPH {
    tag "${meta.id}"
    label 'process_low'

    conda "${moduleDir}/../../../../environment.yml"
    container 'depgraph-fdr:latest'

    // Inputs are staged under fixed names, and the prefix is quoted, so that no file name reaches the shell as code.
    input:
    tuple val(meta), val(chromosome), path('panel.bed'), path('panel.bim'), path('panel.fam')

    output:
    tuple val(meta), path("*.graph"), emit: graph
    tuple val("${task.process}"), val('depgraph-fdr'), eval("depgraph-fdr --version | cut -d ' ' -f 2"), topic: versions, emit: versions_depgraphfdr

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = "'" + (task.ext.prefix ?: meta.id).toString().replace("'", "'\\''") + "'"
    def chr = "'" + chromosome.toString().replace("'", "'\\''") + "'"
    """
    depgraph-fdr graph \\
        --bfile panel \\
        --chr ${chr} \\
        --threads ${task.cpus} \\
        -o ${prefix}.graph \\
        ${args}
    """

    stub:
    def prefix = "'" + (task.ext.prefix ?: meta.id).toString().replace("'", "'\\''") + "'"
    """
    touch ./${prefix}.graph
    """
}
