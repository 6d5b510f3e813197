- id: anonymizer-check
  name: no real faces
  description: Fails where a picture shows a real face, or hides one.
  entry: anonymizer check
  language: python
  require_serial: true
