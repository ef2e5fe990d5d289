from ceed_grid.cli.main import main

if __name__ == "__main__":
    main()
