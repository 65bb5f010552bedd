"""From a name or a path to a policy, a saved model or a part of the user's model."""
