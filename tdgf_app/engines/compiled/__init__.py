"""Records a torch formula once, to run it without torch's overhead or to write it as ONNX."""
