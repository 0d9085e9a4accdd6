process DEPGRAPHFDR_RUN {
    tag "${meta.id}"
    label 'process_low'

    conda "${moduleDir}/../../../../environment.yml"
    container 'depgraph-fdr:latest'

    // Inputs are staged under fixed names, and the prefix is quoted, so that no file name reaches the shell as code.
    input:
    tuple val(meta), path('sumstats/part*.txt')
    // Give either stored graphs or a panel, and empty lists for the other.
    path graphs, stageAs: 'graphs/part*.graph'
    tuple path('panel.bed'), path('panel.bim'), path('panel.fam')

    output:
    tuple val(meta), path("*.fdr.tsv.gz"), emit: table
    tuple val(meta), path("*.summary.json"), emit: summary
    tuple val(meta), path("*.leads.tsv"), emit: leads
    tuple val(meta), path("*.loci.tsv"), emit: loci
    tuple val(meta), path("*.html"), emit: report
    tuple val(meta), path("*_mqc.json"), emit: multiqc
    tuple val(meta), path("*.signals.tsv"), emit: signals
    tuple val(meta), path("*.part"), emit: part
    tuple val("${task.process}"), val('depgraph-fdr'), eval("depgraph-fdr --version | cut -d ' ' -f 2"), topic: versions, emit: versions_depgraphfdr

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def args2 = task.ext.args2 ?: ''
    def ld = graphs ? "--graph 'graphs/*.graph'" : "--bfile panel ${args2}"
    def prefix = "'" + (task.ext.prefix ?: meta.id).toString().replace("'", "'\\''") + "'"
    """
    depgraph-fdr run 'sumstats/*' \\
        ${ld} \\
        --name ${prefix} \\
        --threads ${task.cpus} \\
        -o ${prefix}.fdr.tsv.gz \\
        --summary ${prefix}.summary.json \\
        --signals ${prefix}.signals.tsv \\
        --part ${prefix}.part \\
        --leads ${prefix}.leads.tsv \\
        --loci ${prefix}.loci.tsv \\
        --report ${prefix}.html \\
        --multiqc ${prefix}_mqc.json \\
        ${args}
    """

    stub:
    def prefix = "'" + (task.ext.prefix ?: meta.id).toString().replace("'", "'\\''") + "'"
    """
    echo | gzip > ./${prefix}.fdr.tsv.gz
    touch ./${prefix}.part ./${prefix}.summary.json ./${prefix}.signals.tsv ./${prefix}.leads.tsv ./${prefix}.loci.tsv ./${prefix}.html ./${prefix}_mqc.json
    """
}
