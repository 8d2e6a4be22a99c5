bands:
  work_edges_hz: [200, 1200, 5000, 12600] # Bands of the acoustic work of breathing, as published for a microphone at the mouth.
  chest_edges_hz: [100, 300, 600, 1200] # The same measure in bands that a stethoscope holds.
  shape_edges_hz: [50, 100, 150, 200, 260, 330, 410, 510, 640, 800, 1000] # Bands for the shares and the levels over the background.
  motion_edges_hz: [50, 150, 260, 410, 640, 1000] # Bands for the changes of level over time.
