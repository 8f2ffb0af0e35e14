"""What are a machine's loads, what does its paper's remedy buy, and at what price?"""
