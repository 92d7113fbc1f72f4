format: jb-book
root: index
parts:
  - caption: The paper
    numbered: 1
    chapters:
      - file: introduction
      - file: setup
      - file: theory
      - file: method
      - file: friction
      - file: protocols
      - file: accuracy
      - file: excess-work
      - file: flux
      - file: discussion
      - file: claims
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: window
      - file: fluctuations
      - file: optimal
      - file: stiffness
      - file: peclet
      - file: landscapes
      - file: particles
      - file: transport
      - file: experiment
      - file: conclusion
  - caption: Appendices
    numbered: 1
    chapters:
      - file: effective
      - file: kramers
      - file: numerics
  - caption: Reference
    chapters:
      - file: quickstart
      - file: notation
      - file: commands
      - file: references
      - file: api
