"""The paper's experiments again: `make paper`, `make paper-quick` or `make paper-tiny`."""
