"""What do several catalogues say together?"""
