"""A Stable-Baselines3 or sb3-contrib model, named as `model.zip` or `model.zip+statistics.pkl`.

Both files hold pickles, so loading them runs their code. No other file is opened.
"""

import dataclasses
import io
import pickle
import re
import types
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from aoc_env.model.network import Network
from aoc_env.support.errors import InputError
from aoc_experiments.loading.own_code import reporting_errors
from aoc_policies.evaluation.model_wrappers import lacks_statistics, observation_transforms

# Functions that only training calls. Their pickles may not open in another version of Python.
_SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")


class ModelFiles(NamedTuple):
    """The paths of a model, and of its VecNormalize if the user has named one."""

    model: Path
    statistics: Path | None

    @classmethod
    def parse(cls, name: str) -> "ModelFiles | None":
        """Read a name of either form, or return None."""
        if name.lower().endswith(".zip") or _is_zip_by_content(name):
            return cls(Path(name), None)
        both = re.fullmatch(r"(.+\.zip)\+(.+)", name, re.IGNORECASE)
        return cls(Path(both[1]), Path(both[2])) if both else None

    def name_from(self, folder: Path) -> str:
        """The name, with relative paths starting from `folder`."""
        return "+".join(str(folder / path) for path in self if path)

    def read(self) -> "SavedModel":
        """Read the files, without unpickling them."""
        for path in self:
            if path and not path.is_file():
                raise InputError(f"{path} is missing")
        # RL Zoo keeps the statistics in a folder beside the model.
        beside = [*self.model.parent.glob("*.pkl"), *self.model.parent.glob("*/vecnormalize.pkl")]
        return SavedModel(
            self.name_from(Path()),
            self.model.read_bytes(),
            self.statistics.read_bytes() if self.statistics else None,
            sorted(str(path) for path in beside if "norm" in path.name.lower()),
        )


@dataclasses.dataclass(frozen=True)
class SavedModel:
    """The content of a model's files, which a worker can load without a shared disk.

    Attributes:
        name: The paths, for messages.
        model: The content of the zip.
        statistics: The content of the pickled VecNormalize, if the user has named one.
        nearby: The files beside the zip whose names suggest a VecNormalize.
    """

    name: str
    model: bytes = dataclasses.field(repr=False)
    statistics: bytes | None = dataclasses.field(repr=False)
    nearby: list[str]

    def load(self, network: Network) -> Any:
        """Return the model as `evaluate` takes it, or refuse one that would be played wrongly."""
        with reporting_errors(self.name):
            model = _load_model(self.model)
            if self.statistics is not None:
                model.env = _load_statistics(self.statistics, model)
            if lacks_statistics(model, network, suspected=bool(self.nearby)):
                file = self.nearby[0] if len(self.nearby) == 1 else "FILE.pkl"
                raise InputError(
                    "it seems to have been trained in a VecNormalize; name the file of those "
                    f"statistics too, as in {self.name}+{file}"
                )
            observation_transforms(model, network, None)  # which checks that it fits the network
            return model


def _is_zip_by_content(name: str) -> bool:
    """Stable-Baselines3 adds no ".zip" to a name with a dot, such as "ppo_lr0.1"."""
    return not name.endswith(".safetensors") and zipfile.is_zipfile(name)


def _load_model(content: bytes) -> Any:
    """Rebuild the policy network alone, since a zip does not say which algorithm saved it."""
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    torch.set_num_threads(1)  # on a busy machine, more threads spend their time waiting
    if not zipfile.is_zipfile(io.BytesIO(content)):
        raise InputError("it is not a whole zip file")
    data, weights, _ = load_from_zip_file(
        io.BytesIO(content), custom_objects=dict.fromkeys(_SCHEDULES), device="cpu"
    )
    if not data or "policy_class" not in data or "policy" not in weights:
        raise InputError("it holds no Stable-Baselines3 model")
    kind, options = data["policy_class"], dict(data["policy_kwargs"])
    arguments = [data["observation_space"], data["action_space"]]
    if not kind.__module__.startswith("sb3_contrib.ars"):  # the one without an optimiser
        arguments.append(lambda progress: 0.0)
    policy = kind(*arguments, **options)
    policy.load_state_dict(weights["policy"])
    return types.SimpleNamespace(**data | {"predict": policy.predict, "env": None})


def _load_statistics(content: bytes, model: Any) -> Any:
    from stable_baselines3.common.vec_env import VecNormalize

    statistics = pickle.loads(content)
    if not isinstance(statistics, VecNormalize):
        raise InputError(f"the second file holds a {type(statistics).__name__}, not a VecNormalize")
    if statistics.observation_space != model.observation_space:
        raise InputError("the model and this VecNormalize have different observation spaces")
    return statistics
