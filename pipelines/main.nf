// nextflow run main.nf --bams FOLDER --reference ref.fa

params.cpus = 2

process CALL {
    cpus params.cpus
    publishDir 'results', mode: 'copy'

    input:
    tuple val(sample), path(bam), path(index)
    path reference

    output:
    path '*.mbsv', emit: saved
    path '*_mqc.json'
    path '*.vcf.gz*'

    script:
    """
    mbsv call ${bam} -r ${reference[0]} -t ${task.cpus} \\
        -o '${sample}.vcf.gz' --save '${sample}.mbsv' --stats '${sample}_mqc.json'
    """
}

process JOINT {
    cpus params.cpus
    publishDir 'results', mode: 'copy'

    input:
    path saved
    // Each sample is read again at the alleles that only others have.
    path alignments
    path reference

    output:
    path 'cohort.vcf.gz*'

    script:
    """
    mbsv joint ${saved} -r ${reference[0]} -t ${task.cpus} -o cohort.vcf.gz
    """
}

workflow {
    reference = [file(params.reference), file("${params.reference}.fai")]
    samples = channel.fromPath("${params.bams}/*.bam").map { bam -> [bam.baseName, bam, file("${bam}.bai")] }
    CALL(samples, reference)
    JOINT(CALL.out.saved.collect(sort: true), samples.flatMap { row -> row.drop(1) }.collect(), reference)
}
