# snakemake --profile profiles/slurm
# Add your site's account and partition with --default-resources slurm_account=... slurm_partition=...
executor: slurm
jobs: 32
latency-wait: 60
