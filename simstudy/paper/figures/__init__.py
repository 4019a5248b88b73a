"""The paper's figures, our reconstruction of its supplement, and the figures of our studies."""
