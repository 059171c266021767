"""What ``streamchisq info`` says of a file or a folder."""
