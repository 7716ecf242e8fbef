"""The network in PyTorch, with its loss and its optimiser."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from ..network import BORDER_LOGIT, DEPTH, LOG_RADIUS, OBJECT_LOGIT, OFFSET_X, OFFSET_Y, Weights, unet

_MOMENTUM = 0.9
_GRADIENT_LIMIT = 2.0
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # the coefficients of Jordan and others' quintic iteration


class Trainer:
    """Gradient descent on a copy of `weights`.

    Hidden kernels follow Muon (Jordan and others, 2024): momentum, orthogonalised. The rest follow Adam.
    """

    def __init__(self, weights: Weights, weight_decay: float = 0.0) -> None:
        self._tensors = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
        hidden = [name for name, array in weights.items() if array.ndim > 1 and name not in ("stem", "head")]
        self._momenta = {name: torch.zeros(weights[name].shape) for name in hidden}
        self._adam = torch.optim.Adam(
            [tensor for name, tensor in self._tensors.items() if name not in hidden], betas=(0.9, 0.98)
        )
        self._weight_decay = weight_decay

    @property
    def weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.detach().numpy().copy() for name, tensor in self._tensors.items()}

    def outputs(self, planes: np.ndarray) -> torch.Tensor:
        """The outputs (window, plane, y, x) for inputs (window, y, x, plane)."""

        def convolve(name: str, x: torch.Tensor, stride: int = 1) -> torch.Tensor:
            kernel, bias = self._tensors[name], self._tensors[f"{name}_bias"]
            return functional.conv2d(x, kernel.permute(3, 2, 0, 1), bias, stride, (len(kernel) - 1) // 2)

        def upsample(x: torch.Tensor) -> torch.Tensor:
            return functional.interpolate(x, scale_factor=2.0)

        packed = unet(torch.from_numpy(planes).permute(0, 3, 1, 2), convolve, torch.relu_, upsample)
        return functional.pixel_shuffle(packed.contiguous(), 2)

    def step(self, batch: Sequence[tuple[np.ndarray, np.ndarray]], learning_rate: float) -> float:
        """Learn from pairs of input planes and targets, and return the loss before the step."""
        planes, targets = (np.stack(part) for part in zip(*batch, strict=True))
        loss = _loss(self.outputs(planes), torch.from_numpy(targets))
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._tensors.values(), _GRADIENT_LIMIT)
        self._adam.param_groups[0]["lr"] = learning_rate
        self._adam.step()
        with torch.no_grad():
            for name, momentum in self._momenta.items():
                kernel = self._tensors[name]
                momentum.lerp_(kernel.grad, 1 - _MOMENTUM)
                direction = _orthogonalised(kernel.grad.lerp(momentum, _MOMENTUM).flatten(0, 2))
                # This factor gives the update the size of Adam's, so that one rate serves both.
                size = 0.2 * max(direction.shape) ** 0.5
                kernel.mul_(1 - learning_rate * self._weight_decay)
                kernel.sub_(direction.view_as(kernel), alpha=learning_rate * size)
        for tensor in self._tensors.values():
            tensor.grad = None
        return loss.item()


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """A tall matrix with its singular values moved near 1. PyTorch's own uses bfloat16, slow on a CPU."""
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        gram = matrix.T @ matrix
        matrix = torch.addmm(matrix, matrix, cubic * gram + quintic * gram @ gram, beta=linear)
    return matrix


def _loss(outputs: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    predicted, wanted = outputs.unbind(1), targets.unbind(1)

    def cross_entropy(plane: int) -> torch.Tensor:
        return functional.binary_cross_entropy_with_logits(predicted[plane], wanted[plane], reduction="none")

    def huber(plane: int) -> torch.Tensor:
        return functional.smooth_l1_loss(predicted[plane], wanted[plane], beta=0.2, reduction="none")

    everywhere = (
        cross_entropy(OBJECT_LOGIT)
        + 1.5 * cross_entropy(BORDER_LOGIT)
        + 4 * (predicted[DEPTH] - wanted[DEPTH]) ** 2
    )
    in_objects = 1.5 * (huber(OFFSET_Y) + huber(OFFSET_X)) + 0.7 * huber(LOG_RADIUS)
    return (wanted[-1] * (everywhere + wanted[OBJECT_LOGIT] * in_objects)).mean()
