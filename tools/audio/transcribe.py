"""Word error rates of Whisper on each talker's clips, beside those on one microphone.

    pip install torch transformers jiwer pystoi
    python tools/audio/transcribe.py [SHARED] [--model openai/whisper-base] [--words]

The scenes are the separation scorer's, with one or two talkers. The truth is the same model's
transcript of the dry speech, so the rates count only what the room and the other talker cost.
"""

import argparse
import json
import re
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import jiwer
import numpy as np
import soundfile
import torch
from transformers import WhisperForConditionalGeneration, WhisperProcessor

MOST_TOKENS = 80  # twice what 13 s of reading takes: the model can loop on what it cannot hear


class Recogniser:
    def __init__(self, name: str) -> None:
        self._processor = WhisperProcessor.from_pretrained(name)
        self._model = WhisperForConditionalGeneration.from_pretrained(name).eval()

    def __call__(self, samples: np.ndarray, rate: int) -> str:
        loud = samples / (np.abs(samples).max() + 1e-9)
        features = self._processor(loud, sampling_rate=rate, return_tensors="pt").input_features
        with torch.inference_mode():
            tokens = self._model.generate(features, language="en", max_new_tokens=MOST_TOKENS)
        text = self._processor.decode(tokens[0], skip_special_tokens=True)
        return " ".join(re.findall(r"[\w']+", text.lower()))


def clips_near(azimuth: float, pieces: list, length: int, scorer) -> np.ndarray:
    output = np.zeros(2 * length)
    for bearing, start, samples in pieces:
        if abs((bearing - azimuth + 180) % 360 - 180) <= scorer.TOLERANCE_DEG:
            output[round(start * scorer.RATE) :][: len(samples)] += samples
    return output[:length]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--model", default="openai/whisper-base")
    parser.add_argument("--words", action="store_true", help="also print the transcripts")
    args = parser.parse_args()
    sys.path.insert(0, str(args.shared / "tools"))
    import score_separation as scorer

    hear, truths, rows = Recogniser(args.model), {}, defaultdict(list)
    for listing in sorted(args.shared.glob("mixtures/*/scenes.json")):
        for seed, talkers in enumerate(json.loads(listing.read_text())["scenes"]):
            if len(talkers) > 2:
                continue
            mics, dry = scorer.mix(listing.parent, talkers, "clean", seed)
            with tempfile.TemporaryDirectory() as scratch:
                soundfile.write(file := Path(scratch, "mix.wav"), mics, scorer.RATE, "PCM_24")
                pieces = scorer.run_streamdoa(file, listing.parent / "array.toml", [])
            mixed = hear(mics[:, mics.std(axis=0).argmin()], scorer.RATE)
            for place, (talker, speech) in enumerate(zip(talkers, dry, strict=True)):
                if (key := (talker["speech"], place)) not in truths:
                    truths[key] = hear(speech, scorer.RATE)
                ours = hear(clips_near(talker["azimuth"], pieces, len(speech), scorer), scorer.RATE)
                rows[len(talkers)].append((truths[key], mixed, ours))
                if args.words:
                    print(listing.parent.name, *rows[len(talkers)][-1], sep="\n    ", flush=True)
    for count, texts in sorted(rows.items()):
        truth, mixed, ours = map(list, zip(*texts, strict=True))
        print(
            f"{count} talker{'s' * (count > 1)}, {len(' '.join(truth).split())} words: "
            f"clips {jiwer.wer(truth, ours):.1%}, microphone {jiwer.wer(truth, mixed):.1%}"
        )


if __name__ == "__main__":
    main()
