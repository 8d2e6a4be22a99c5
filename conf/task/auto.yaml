name: auto
target: null
unit: null
classes: null
normal: null
