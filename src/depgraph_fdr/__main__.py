from depgraph_fdr.cli.main import main

if __name__ == "__main__":
    main()
