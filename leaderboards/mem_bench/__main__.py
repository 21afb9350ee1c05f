from mem_bench.cli import main

main()
