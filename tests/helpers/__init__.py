"""What tests in more than one file use: sample files, small studies, and answers by plain loops."""
