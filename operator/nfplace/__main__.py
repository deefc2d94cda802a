from nfplace.cli import main

main()
