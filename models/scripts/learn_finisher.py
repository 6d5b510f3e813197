"""Train the finisher, which makes a painted face look photographed.

usage: python models/scripts/learn_finisher.py DATA CACHE [STEPS]

It learns from heads that are painted as `run` paints them, each beside its untouched photo. CACHE keeps those pairs
and a checkpoint, from which an interrupted run goes on. It needs torch, onnx, safetensors and huggingface_hub.

The recogniser only holds a finished face near the painted one. The network is never taught to flee the real person's
embedding, since it would then learn to fool the verification.
"""

import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import onnx
import portraits
import torch
from finisher import pairs
from finisher.critics import Critic, Features, Recogniser
from finisher.network import Finisher, level_of
from joblib import dump, load
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from anonymizer.resources import DEFAULT_MODEL, NETWORKS
from anonymizer.synthesis.model import store

STEPS, BATCH, CHECKPOINT_EVERY = 5200, 8, 100
# The first steps use the pixel loss alone, at a third of the cost. They give a calm, blurred face, which the critic
# then sharpens. Started from the painted face, the critic only adds contrast to its furrows.
WARM_UP = 800
PAIRS, PAIRS_A_FILE = 6500, 500
# The recogniser is slow, so it sees this many heads of a batch.
RECOGNISED = 2
# The learning rates of the finisher, of its map of positions, and of the critic.
RATES = (6e-4, 6e-3, 1e-3)
WEIGHTS = {"critic": 1.0, "statistics": 4.0, "pixels": 14.0, "light": 3.0, "perceptual": 8.0, "embedding": 1.5}
# The critic also asks for the blotches of real skin, which look like dirt on a stranger. The last steps calm that.
CALMING = 600
CALM_WEIGHTS = WEIGHTS | {"critic": 0.3, "statistics": 1.5}


def training_pairs(data: Path, cache: Path) -> pairs.Pair:
    """All pairs, with each field stacked."""
    # London's people were all photographed alike, so they count half as often as FairFace's.
    people = [one for one in portraits.real(data, cache) for _ in range(1 + ("fairface" in one.path.parts))]
    order, found = np.random.default_rng(0).permutation(max(PAIRS, len(people))) % len(people), []
    for start in range(0, PAIRS, PAIRS_A_FILE):
        if not (file := cache / f"pairs-{start}.joblib").exists():
            some = [people[index] for index in order[start : start + PAIRS_A_FILE]]
            dump(pairs.paint(store.load(DEFAULT_MODEL), some, start), file)
        found += load(file)
    return pairs.Pair(*map(np.array, zip(*found, strict=True)))


def _within(values: Tensor, mask: Tensor) -> Tensor:
    """(n, channels): the means of `values` over the mask."""
    weights = functional.adaptive_avg_pool2d(mask, values.shape[-1])
    return (values * weights).sum((2, 3)) / (weights.sum((2, 3)) + 1e-3)


def _statistics(layer: Tensor, mask: Tensor) -> Tensor:
    mean = _within(layer, mask)
    return torch.cat([mean, (_within(layer.square(), mask) - mean.square()).clamp(min=1e-3).sqrt()], 1)


def _outscored(higher: list[Tensor], lower: list[Tensor], mask: Tensor) -> Tensor:
    """The relativistic loss: small if each place of `higher` scores more than that of `lower`."""
    losses = [_within(functional.softplus(low - high), mask).mean() for high, low in zip(higher, lower, strict=True)]
    return torch.stack(losses).mean()


class Training:
    def __init__(self, data: pairs.Pair) -> None:
        torch.manual_seed(0)
        self.data, self.features, self.recogniser = data, Features(), Recogniser()
        self.finisher, self.critic = Finisher(data.facts), Critic()
        self.average = AveragedModel(self.finisher, multi_avg_fn=get_ema_multi_avg_fn(0.99))
        weights = [one for one in self.finisher.parameters() if one is not self.finisher.position]
        groups = weights, [self.finisher.position], self.critic.parameters()
        self.optimiser = torch.optim.Adam([{"params": group} for group in groups], betas=(0.7, 0.99), fused=True)
        self.stored = [self.finisher, self.critic, self.average, self.optimiser]

    def _seen(self, pixels: Tensor, level: Tensor) -> list[Tensor]:
        """What the critic sees: the pixels, whatever their exposure, and their features."""
        standard = (2.5 * pixels / level - 1.9).contiguous(memory_format=torch.channels_last)
        return [standard, *self.features(standard)]

    def _judged(
        self, batch: pairs.Pair, finished: Tensor, untouched: Tensor, mask: Tensor, level: Tensor
    ) -> tuple[dict[str, Tensor], Tensor]:
        """The losses that other networks give the finisher, and the critic's own loss."""
        fake, real = self._seen(finished, level), self._seen(untouched, level)
        real_scores, fake_scores = self.critic(real), self.critic(fake)
        layers = list(zip(fake[1:], real[1:], strict=True))
        apart = sum(_within((ours - theirs).square(), mask).mean(1) for ours, theirs in layers)
        embeddings = self.recogniser(finished[:RECOGNISED], batch.chip_frame[:RECOGNISED])
        losses = {
            "critic": _outscored(fake_scores, [score.detach() for score in real_scores], mask),
            "statistics": sum((_statistics(a, mask) - _statistics(b, mask)).abs().mean() for a, b in layers[:2]),
            "perceptual": (apart * batch.own_shape).mean(),
            "embedding": (embeddings - batch.embedding[:RECOGNISED]).square().sum(1).mean(),
        }
        return losses, _outscored(real_scores, fake_scores, mask)

    def step(
        self, rng: np.random.Generator, pace: float, weights: dict[str, float], *, judged: bool
    ) -> dict[str, float]:
        """Train on one batch, at the share `pace` of the learning rates. Gives the losses."""
        chosen = rng.choice(len(self.data.facts) if judged else np.flatnonzero(self.data.own_shape), BATCH)
        batch = pairs.Pair(*(torch.from_numpy(field[chosen]).float() for field in self.data))
        tint = torch.from_numpy(np.exp(rng.normal(0, 0.02, (BATCH, 3, 1, 1)))).float()
        painted, untouched = (one.permute(0, 3, 1, 2) * tint for one in (batch.painted, batch.untouched))
        mask = batch.mask[:, None] / 255
        level = level_of(painted, mask)

        finished = self.finisher.finished(painted, mask, batch.facts)
        error = (finished - untouched) / level
        losses = {
            "pixels": (error.abs().mean((1, 2, 3)) * batch.own_shape).mean(),
            "light": functional.avg_pool2d(error, 16).abs().mean(),
        }
        if judged:
            more, critic_loss = self._judged(batch, finished, untouched, mask, level)
            losses |= more
            critic_loss.backward(inputs=list(self.critic.parameters()), retain_graph=True)
        sum(weights[name] * loss for name, loss in losses.items()).backward(inputs=list(self.finisher.parameters()))
        torch.nn.utils.clip_grad_norm_(self.finisher.parameters(), 4)
        for group, rate in zip(self.optimiser.param_groups, RATES, strict=True):
            group["lr"] = pace * rate
        self.optimiser.step()
        self.optimiser.zero_grad()
        self.average.update_parameters(self.finisher)
        return {name: loss.item() for name, loss in losses.items()}

    def resume(self, checkpoint: Path) -> int:
        """The steps that are done."""
        if not checkpoint.exists():
            return 0
        done, states = torch.load(checkpoint)
        for part, state in zip(self.stored, states, strict=True):
            part.load_state_dict(state)
        return done

    def save(self, checkpoint: Path, done: int) -> None:
        torch.save((done, [part.state_dict() for part in self.stored]), checkpoint.with_suffix(".new"))
        checkpoint.with_suffix(".new").replace(checkpoint)
        onnx.save(self.average.module.export(), checkpoint.with_suffix(".onnx"))


def main(data: Path, cache: Path, steps: int = STEPS) -> None:
    training, checkpoint = Training(training_pairs(data, cache)), cache / "finisher.pt"
    totals, start = Counter(), time.monotonic()
    for step in range(training.resume(checkpoint) + 1, steps + 1):
        pace = np.interp(step, (0, 30, WARM_UP, 0.55 * steps, steps), (0, 3, 1, 1, 0.1)).item()
        weights = CALM_WEIGHTS if step > steps - CALMING else WEIGHTS
        totals.update(training.step(np.random.default_rng(step), pace, weights, judged=step > WARM_UP))
        if step % CHECKPOINT_EVERY == 0 or step == steps:
            training.save(checkpoint, step)
            means = ", ".join(f"{name} {total / CHECKPOINT_EVERY:.3f}" for name, total in totals.items())
            print(f"step {step} of {steps}, {time.monotonic() - start:.0f} s: {means}", flush=True)
            totals.clear()
    (NETWORKS / "finisher.onnx").write_bytes(checkpoint.with_suffix(".onnx").read_bytes())


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), *map(int, sys.argv[3:]))
