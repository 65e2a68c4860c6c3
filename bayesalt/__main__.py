from bayesalt.cli import main

main()
