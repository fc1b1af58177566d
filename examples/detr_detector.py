"""A pretrained network as the detector of `maxent-sensing video`. It needs torch, transformers and timm.

maxent-sensing video door.mp4 --calibration door.yaml --detector examples/detr_detector.py:people
"""

from PIL import Image
from transformers import pipeline

network = pipeline("object-detection", model="facebook/detr-resnet-50")


def people(image):
    found = [
        each
        for each in network(Image.fromarray(image[:, :, ::-1]), threshold=0.7)
        if each["label"] == "person"
    ]
    boxes = [[each["box"][edge] for edge in ("xmin", "ymin", "xmax", "ymax")] for each in found]
    return boxes, [each["score"] for each in found]
