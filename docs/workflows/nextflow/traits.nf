// Which files make up each trait. All the files of a trait go into one run, so a wrong grouping gives a wrong m.

// A map from trait to files, from a sample sheet with a row for each file.
def traitsInSheet(sheet) {
    def rows = sheet.splitCsv(header: true, strip: true, quote: '"')
    if (!rows) {
        error("${sheet} lists no files. Under the header trait,sumstats give a row for each file.")
    }
    rows.eachWithIndex { row, index ->
        if (!row['trait'] || !row.sumstats) {
            error("Row ${index + 1} of ${sheet} lacks a trait or a file. The header must have trait,sumstats.")
        }
        if (row['trait'].contains('/') || row['trait'].startsWith('.') || row['trait'].startsWith('-')) {
            error("The trait ${row['trait']} in ${sheet} names its outputs, so it can't hold / or begin with . or -.")
        }
    }
    return rows
        .groupBy { row -> row['trait'] }
        .collectEntries { name, itsRows ->
            def paths = itsRows.collect { row -> file(row.sumstats, checkIfExists: true, glob: false) }
            if (paths.toSet().size() < paths.size()) {
                error("${sheet} lists a file twice for ${name}. Remove one of the rows.")
            }
            [name, paths]
        }
}

// The same from file names alone, where they leave no doubt. Files in one folder whose names differ only in chr1,
// chr2 and so on are one trait, in the order of their chromosomes.
def traitsByFileName(paths, chromosomes) {
    def ordered = paths.toSorted { path -> path.name.replaceAll(/\d+/) { digits -> digits.padLeft(9, '0') } }
    def traits = ordered.groupBy { path -> traitNameOf(path) }
    traits.each { _name, itsPaths -> checkIsOneTrait(itsPaths, chromosomes) }

    def namesByShape = traits.keySet().groupBy { name -> withoutNumbers(name) }
    def alike = namesByShape.values().find { names -> names.size() > 1 }
    if (alike) {
        askForSheet("${alike[0]} and ${alike[1]} may be two traits, or parts of one")
    }
    return traits
}

def checkIsOneTrait(paths, chromosomes) {
    def named = paths.collect { path -> chromosomeOf(path) }
    def folders = paths.collect { path -> path.parent }.toSet()
    def oneForEachChromosome = !named.contains(null) && named.toSet().size() == named.size()
    if (paths.size() > 1 && (folders.size() > 1 || !oneForEachChromosome)) {
        askForSheet("${paths.join(', ')} may be several traits, or parts of one")
    }
    def missing = chromosomes.findAll { chromosome -> !named.contains(chromosome.replaceFirst(/^chr/, '')) }
    if (oneForEachChromosome && missing) {
        askForSheet("${paths[0]} is one chromosome of a trait that has no such file for chromosome ${missing[0]}")
    }
}

def askForSheet(doubt) {
    error("${doubt}. In place of --sumstats, give --input with a sample sheet of the columns trait,sumstats.")
}

// The 7 of height.chr7.tsv or height.chr07.tsv, or null.
def chromosomeOf(path) {
    def word = path.name.tokenize('._-').find { part -> part ==~ /chr(\d+|X|Y|XY|MT|M)/ }
    return word ? word.replaceFirst(/^chr0*(?=.)/, '') : null
}

// height.tsv, for height.chr7.tsv.gz as for chr7.height.tsv.
def traitNameOf(path) {
    return path.name
        .replaceFirst(/\.(gz|zst)$/, '')
        .replaceFirst(/(^|[._-])chr(\d+|X|Y|XY|MT|M)(?=[._-]|$)/, '')
        .replaceFirst(/^[._-]+/, '')
}

// The name without whatever might number a chromosome or a chunk.
def withoutNumbers(name) {
    return name
        .tokenize('._-')
        .findAll { word -> !(word ==~ /(?i)(chr|chrom|c)?(\d+|X|Y|XY|MT)/) }
        .collect { word -> word.replaceAll(/\d+/, '#') }
        .join('.')
}
