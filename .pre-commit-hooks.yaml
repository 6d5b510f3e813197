- id: anonymizer-check
  name: no real faces
  description: Fails where a picture shows a real face, or hides one.
  entry: anonymizer check
  language: python
  additional_dependencies: ["av>=18.1"]
  types_or: [binary, image, jupyter, svg, html, markdown, css, xml]
  require_serial: true
